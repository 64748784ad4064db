"""Random games with known answers. Nothing here shares code with nashfit."""
