"""Pictures of slots, and the window that shows them."""
