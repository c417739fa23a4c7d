"""Pictures of a trip. Matplotlib is imported only when the first one is drawn."""
