"""What the user declares: states, transitions, activities, laws, policies and model files."""
