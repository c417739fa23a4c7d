"""What is known: reports from the crowd, and their completion."""
