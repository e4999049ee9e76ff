"""The format of a saved fit: a safetensors file with a JSON header. See docs/fits.md."""
