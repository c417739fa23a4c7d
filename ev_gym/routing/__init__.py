"""Shortest paths for an EV, on whatever road times the caller believes in. Nothing here reads the true traffic.

| Module | Answers |
|---|---|
| `dijkstra` | What is the cheapest path, on a mix of time and energy? |
| `reach` | With how much charge can the destination be reached at all? |
| `legs` | What are the quickest and the most frugal drive to a station, or to the destination? |
| `trees`, `router` | What is the quickest way to a station or the destination for which the battery lasts? |
| `estimates` | About how long is the rest of the trip, stops included? |
| `estimate_search`, `stop_values`, `estimate_cache` | These three fill and keep the tables that `estimates` reads. |
"""
