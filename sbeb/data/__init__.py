"""Downloading the real data, and reading tidy files, whoever made them."""
