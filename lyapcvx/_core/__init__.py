"""The bottom layer: families, products, rounding, results and errors."""
