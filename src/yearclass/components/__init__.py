"""What a user composes into a model. Components only describe: they hold no numbers from a fit."""
