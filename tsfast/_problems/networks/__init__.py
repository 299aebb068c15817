"""Graphs as users give them, and their routes."""
