"""Coverage-guided fuzzing of the readers, by atheris. docs/architecture.md says how to run it."""
