"""Poses, frames, freshness, drive types, speed limits, separation and the fence."""
