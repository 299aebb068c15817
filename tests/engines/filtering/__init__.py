"""The particle filters, and scheduling."""
