"""Placement, and goals for large fleets, where gradients give no lead.

It moves one relay at a time to the best of many candidate positions. Start reading at model.py.
"""
