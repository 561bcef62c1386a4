"""From targets to safe commands."""
