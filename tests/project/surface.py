"""Prints the public names, arguments and flags of the installed dfestimate as JSON."""

import inspect
import json

import dfestimate
from dfestimate.jobs.cli.parser import build_parser


def facts_of(name, thing):
    yield name
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = getattr(thing, "__dataclass_fields__", {})
        for member in sorted({*dir(thing), *fields}):
            if member[0] != "_":
                yield from facts_of(f"{name}.{member}", getattr(thing, member, None))
    elif inspect.isfunction(thing):
        for place, p in enumerate(inspect.signature(thing).parameters.values()):
            default = "" if p.default is p.empty else f"={p.default!r}"
            where = place if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.name.lower()
            yield f"{name}({p.name}{default}) {where}"


def surface():
    for package in (dfestimate, dfestimate.estimators):
        for name in package.__all__:
            yield from facts_of(f"{package.__name__}.{name}", getattr(package, name))
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                yield f"{command} {flag} nargs={action.nargs} required={action.required}"
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())


if __name__ == "__main__":
    print(json.dumps(list(surface()), indent=0))
