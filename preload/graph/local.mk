GRAPH_FILES = \
	preload/graph/cycle_search.c preload/graph/cycle_search.h \
	preload/graph/edge_bitmap.c preload/graph/edge_bitmap.h \
	preload/graph/in_edges.c preload/graph/in_edges.h \
	preload/graph/order_graph.c preload/graph/order_graph.h \
	preload/graph/order_ranks.c
