"""Sound, arrays and text, read and written. Nothing is ever unpickled."""
