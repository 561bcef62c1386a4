"""The shadow-price-nav command line."""
