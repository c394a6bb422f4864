"""The public interface: `detect`, `fit` and `load`, and what they return."""
