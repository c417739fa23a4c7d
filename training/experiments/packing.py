"""Packing a policy with its files, so that it can be hashed, and sent to a machine that lacks the files."""

import ast
import contextlib
import hashlib
import importlib
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from baselines import PolicyFactory
from baselines.registry import named_policies
from ev_gym import ScenarioError
from training.experiments.tasks import explain
from training.loading import agent_path, policy_factory

_OUR_PACKAGES = ("ev_gym", "baselines", "training")
_imported: dict[Path, bytes] = {}  # what each of the user's files held when this process last loaded a policy from it


def _imports(path: Path, source: bytes, folder: Path) -> Iterator[Path]:
    """Yield the user's files that one module imports directly, found by parsing its import statements.

    Args:
        path: The module's file, which relative imports start from.
        source: The content of that file.
        folder: The working folder, which absolute imports start from.
    """
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it will say so
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, folder)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            for alias in node.names:
                base = path.parents[node.level - 1] if node.level else folder
                yield from _files_of(f"{node.module or ''}.{alias.name}".lstrip("."), base)


def _files_of(module: str, folder: Path) -> Iterator[Path]:
    """Yield the files in `folder` that importing the dotted name `module` would run. Our own packages yield none."""
    if module.partition(".")[0] not in _OUR_PACKAGES:
        for part in module.split("."):
            yield from filter(Path.is_file, (folder / part / "__init__.py", folder / f"{part}.py"))
            folder /= part


def _sources(module: str, folder: Path) -> dict[Path, bytes]:
    """Return the content, by path, of a user's module and of all in `folder` that it imports, however indirectly."""
    own = folder / (module if module.endswith(".py") else f"{module.replace('.', '/')}.py")
    todo = [own] if own.is_file() else list(_files_of(module, folder))
    sources: dict[Path, bytes] = {}
    while todo:
        path = todo.pop().resolve()
        if path not in sources:
            sources[path] = path.read_bytes()
            todo.extend(_imports(path, sources[path], folder))
    return sources


def _forget_if_edited(sources: dict[Path, bytes]) -> None:
    """Remove a policy's modules from `sys.modules` if any of their files has changed since it was last loaded.

    Otherwise, in a notebook, Python would go on running the old text of a module under the new text's hash.
    In any case, `sources` is remembered for the next call, and Python's import caches are cleared.

    Args:
        sources: The present content of each of the policy's files.
    """
    if any(_imported.get(path, source) != source for path, source in sources.items()):
        files = set(map(str, sources))
        for name, module in list(sys.modules.items()):
            if name != "__main__" and getattr(module, "__dict__", {}).get("__file__") in files:
                del sys.modules[name]
    _imported.update(sources)
    importlib.invalidate_caches()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """Return this process's temporary folder for copies of policies' files. It is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="ev-gym-")


@dataclass(frozen=True, eq=False)
class PackedPolicy:
    """A policy's name together with the content of its files.

    Attributes:
        spec: The policy, as `policy_factory` takes it.
        folder: The working folder in which the policy was named.
        files: The content, by path, of an agent's file, or of a user's module and the modules that it imports.
        installed: The source of an installed module that holds the policy. It is hashed, but never unpacked.
    """

    spec: str
    folder: Path
    files: dict[Path, bytes]
    installed: bytes = b""

    @classmethod
    def of(cls, spec: str) -> "PackedPolicy":
        """Pack the policy that `spec` names. It is loaded once here, so that a mistake shows before any work.

        Raises:
            ScenarioError: `spec` names no policy, or the policy cannot be loaded.
        """
        folder = Path.cwd()
        if spec in named_policies():
            return cls(spec, folder, {})
        path = agent_path(spec)
        if path.exists():
            policy_factory(spec)
            agent = (path / "agent.safetensors" if path.is_dir() else path).absolute()
            return cls(str(agent), folder, {agent: agent.read_bytes()})
        module, _, name = spec.rpartition(":")
        sources = _sources(module, folder)
        _forget_if_edited(sources)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                policy_factory(spec)
        except ScenarioError:
            raise
        except Exception as error:
            raise ScenarioError(f"The policy {spec!r} could not be imported: {explain(error)}") from error
        if sources:
            return cls(f"{Path(module).resolve()}:{name}" if module.endswith(".py") else spec, folder, sources)
        file = getattr(sys.modules.get(module), "__file__", None)
        return cls(spec, folder, {}, Path(file).read_bytes() if file else b"")

    @cached_property
    def digest(self) -> str:
        """A hash of the policy's name and of its files' names and content. The folder that they are in is left out."""
        named = [f"{path.name}:{hashlib.sha256(content).hexdigest()}" for path, content in self.files.items()]
        return hashlib.sha256(repr((Path(self.spec).name, sorted(named), self.installed)).encode()).hexdigest()

    def unpack(self) -> tuple[PolicyFactory, Path]:
        """Load the policy, and return its factory and the working folder to run it in.

        That is the user's own folder if the files are there and unchanged, and otherwise a temporary copy.
        Using a copy also takes the user's folder off `sys.path`.
        """
        spec, folder = self.spec, self.folder
        unchanged = all(path.is_file() and path.read_bytes() == content for path, content in self.files.items())
        if not (folder.is_dir() and unchanged):
            root = Path(_scratch().name, self.digest)
            for path, content in self.files.items():
                copy = root.joinpath(*path.parts[1:])
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
            folder = root.joinpath(*folder.parts[1:])
            folder.mkdir(parents=True, exist_ok=True)
            if Path(spec).is_absolute():
                spec = str(root.joinpath(*Path(spec).parts[1:]))
            # The copies of its imports must be found before any that have been edited since.
            sys.path[:] = [entry for entry in sys.path if entry != str(self.folder)]
        with contextlib.chdir(folder):
            return policy_factory(spec), folder
