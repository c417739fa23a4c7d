"""A comparison as a page, a table for spreadsheets, or an animation."""
