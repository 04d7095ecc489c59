"""The Gymnasium fronts on the slot dynamics."""
