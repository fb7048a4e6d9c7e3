"""Write projects in which a folder's original and cleaned tracks lie side by side."""
