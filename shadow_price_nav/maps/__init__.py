"""Maps and fences, which say where a robot may be, and the roadmaps through them."""
