"""What is not in the paper: the default recipe, the stream that learns, and bad measurements."""
