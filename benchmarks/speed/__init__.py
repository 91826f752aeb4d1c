"""The cases of `make bench`, and the means to time them."""
