"""BeatGAN."""
