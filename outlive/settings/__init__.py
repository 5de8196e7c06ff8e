"""The typed settings, the presets, and reading them from dotted keys."""
