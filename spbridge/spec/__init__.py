"""YAML specs, validated into immutable objects."""
