"""What both formats need. Nothing here imports either of them."""
