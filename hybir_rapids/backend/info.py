"""What `import networkx` learns of the backend. It must stay light."""

from typing import Any

FUNCTIONS = (
    "average_shortest_path_length",
    "betweenness_centrality",
    "betweenness_centrality_subset",
    "closeness_centrality",
    "edge_betweenness_centrality",
    "edge_betweenness_centrality_subset",
    "girvan_newman",
    "global_efficiency",
    "harmonic_centrality",
    "wiener_index",
)


def get_info() -> dict[str, Any]:
    return {
        "backend_name": "hybir",
        "project": "hybir_rapids",
        "package": "hybir_rapids",
        "short_summary": "Exact betweenness and closeness centrality on CPUs and GPUs at once.",
        "functions": {name: {} for name in FUNCTIONS},
    }
