"""All that only fits of older formats need."""
