"""The searches of `ev_gym.interface.kernels` under their released names and arguments."""

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, signed
from ev_gym.routing import dijkstra
from ev_gym.routing.dijkstra import EVERYWHERE, Goal, Paths, Search, Weights, start_at_destination
from ev_gym.routing.dijkstra import dijkstra as run_dijkstra
from ev_gym.world.layout import World

clear, seed, seed_destination = dijkstra.clear_paths, dijkstra.add_source, start_at_destination
push, pop = dijkstra.heap_push, dijkstra.heap_pop


@no_alloc_kernel
def spread(
    world: World, paths: Paths, row_min: Array, per_min: float, per_kwh: float, most_kwh: float,
    destination: int, back: bool, goal: Goal,
) -> float:  # fmt: skip
    """Run `dijkstra_backward` if `back`, and else `dijkstra_forward`, with the fields of `Search` given one by one.

    The roads' minutes are those of `row_min`. Returns the cost up to which `paths.marks` are final.
    """
    return run_dijkstra(world, paths, row_min, Search(Weights(per_min, per_kwh), destination, most_kwh, goal), back)


@inlined
def toward(
    world: World, paths: Paths, row_min: Array, per_min: float, per_kwh: float, most_kwh: float, destination: int
) -> None:
    """Run `start_at_destination`, and then `dijkstra_backward` over the whole network."""
    start_at_destination(world, paths, per_kwh, destination)
    spread(world, paths, row_min, per_min, per_kwh, most_kwh, signed(destination), flag(True), EVERYWHERE)
