"""The file formats in which bags keep their messages."""
