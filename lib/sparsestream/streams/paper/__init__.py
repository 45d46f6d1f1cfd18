"""The paper's system (section III). Read window.py, then channel.py, then stream.py."""
