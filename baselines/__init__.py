"""Reference policies and paired evaluation."""
