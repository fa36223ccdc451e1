"""What is known about the trees from elsewhere: stem maps, crowns, point labels and tops."""
