"""The plain classes that the library, the command line and the actors all run."""
