"""What the studies return: a module for each kind of result, with its summary and its charts."""
