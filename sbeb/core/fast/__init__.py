"""Code that is here for speed: two optimisers, and the gradient written out by hand."""
