"""`tsfast/_results`: figures and tables."""
