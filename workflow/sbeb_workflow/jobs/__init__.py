"""What the rules run: `fit.py`, `product.py` and `data.py`. Locally, each in a warm process."""
