"""Reading an output back before it gets its name: other people's formats by other people's readers."""
