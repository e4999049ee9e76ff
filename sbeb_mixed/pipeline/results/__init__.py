"""The result files and figures of long tables. `products.py` lists them."""
