"""LaTeX, Markdown for notebooks, diagrams and plots."""
