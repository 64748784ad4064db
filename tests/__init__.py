"""Makes this folder the package `tests`, before one of that name which PyBLP installs."""
