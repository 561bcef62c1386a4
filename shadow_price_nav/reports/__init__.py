"""Results as text, tables, pictures and a web page."""
