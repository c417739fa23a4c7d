"""The compiled searches behind the planners."""
