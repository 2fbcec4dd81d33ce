"""One bid for several campaigns."""
