"""One reader per file format. None runs code, expands XML entities or reaches a network."""
