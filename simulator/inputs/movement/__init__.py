"""Movement files: from fixes in any format to the paths that one run follows."""
