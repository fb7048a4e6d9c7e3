"""Write the cleaned tracks and the exports."""
