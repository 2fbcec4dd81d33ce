"""The three algorithms of Deng, Li, Tang and Zhang (NeurIPS 2025), as published."""
