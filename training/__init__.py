"""Train the mask's network. docs/model-card.md has the recipe."""
