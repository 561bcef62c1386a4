"""The method "bundle" where links have their own airtime on an open floor. Start at model.py."""
