"""Which population each sample belongs to, and the data of two of them."""
