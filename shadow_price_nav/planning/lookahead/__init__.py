"""The method "bundle" for shared airtime or obstacles: plan the relays' paths minutes ahead.

Start reading at tracking.py.
"""
