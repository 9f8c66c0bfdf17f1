"""What is made from a model: its variants, its fitted curves, and a stand-in for it."""
