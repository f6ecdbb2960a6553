"""Write a file whole or not at all, while other processes use it too."""
