"""What takes each component whole: the `Method` interface, and betweenness. May import `graph`."""
