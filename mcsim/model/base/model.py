"""`Model`, the frozen and validated base class of every part of a study."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Signature
from typing import TYPE_CHECKING, Any, Self, TypeVar, dataclass_transform

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, model_validator

from mcsim.errors import InputError, suggest
from mcsim.model.base.messages import describe
from mcsim.model.base.quantities import Name, optional

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _PydanticType
else:
    _PydanticType = type(BaseModel)


@dataclass_transform(kw_only_default=True, field_specifiers=(Field, PrivateAttr))
class _ModelType(_PydanticType):
    """The metaclass of `Model`. It hides pydantic from the user.

    Calling a class raises `InputError` in place of pydantic's error, and its signature and help are
    made from its fields.
    """

    if not TYPE_CHECKING:
        # Pydantic would call an __init__ for nested parts too, and their errors would then lose
        # the path to the part.
        def __call__(cls, **fields: Any) -> Any:
            return cls.from_dict(fields, place=cls.__name__)

        # The signature and the help are made on demand, so that a run pays nothing for them.
        @property
        def __signature__(cls) -> Signature:
            from mcsim.model.base.signatures import signature_of

            return signature_of(cls)

        @__signature__.setter
        def __signature__(cls, signature: Any) -> None:
            """Ignore pydantic's signature, which shows validators and aliases."""

        @property
        def __doc__(cls) -> str | None:
            from mcsim.model.base.signatures import help_of

            return help_of(cls)

        def __dir__(cls) -> list[str]:
            """List only the public names, so that help() and completion omit pydantic's."""
            return ["replace"]


class Model(BaseModel, metaclass=_ModelType):
    """A part of a study: immutable, built from keywords, and refused with one `InputError`."""

    __slots__ = ("__derived__", "__weakref__")

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, place: str = "") -> Self:
        """Build the part from nested dictionaries. Any error message starts with `place`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(describe(error, data, place)) from None

    def to_dict(self, *, defaults: bool = True) -> dict[str, Any]:
        """Return the part as nested dictionaries, under the keys of a study file.

        A series stays a `Series`. Keys that are None are left out, and with `defaults=False` so are
        those at their default.
        """
        values = vars(self)
        return {
            field.alias or key: _plain(value, defaults)
            for key, field in type(self).model_fields.items()
            if (value := values[key]) is not None and (defaults or value != field.default)
        }

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. `None` unsets an optional field."""
        fields = {key: getattr(self, key) for key in type(self).model_fields}
        return self.from_dict(fields | changes, place=type(self).__name__)

    def __dir__(self) -> list[str]:
        return [*type(self).model_fields, "replace"]

    def __repr__(self) -> str:
        from mcsim.model.base.display import part_text

        return part_text(self)

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        from mcsim.model.base.display import part_html

        return part_html(self)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            keys = [field.alias or key for key, field in cls.model_fields.items()]
            for key in data:
                if key not in keys and key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}. {suggest(str(key), keys)}")
        return data


Part = TypeVar("Part", bound=Model)
Value = TypeVar("Value")


def remembered(derive: Callable[[Part], Value]) -> Callable[[Part], Value]:
    """Decorate the getter of a model's property, so that its value is worked out only once.

    The value is kept in a slot, where comparing, pickling and `model_copy` do not see it.
    `cached_property` would pass a stale value on to a changed copy.
    """
    slot = vars(Model)["__derived__"]

    @wraps(derive)
    def recall(part: Part) -> Value:
        try:
            cache = slot.__get__(part)
        except AttributeError:
            slot.__set__(part, cache := {})
        if derive not in cache:
            cache[derive] = derive(part)
        return cache[derive]

    return recall


class Mixable(Model):
    """A base without fields, for a model that is the second base class of another.

    Jedi, which many editors use for completion, skips the fields of the topmost class on that
    branch of the inheritance. With this class on top, no field is skipped.
    """


class Resource(Mixable):
    """The base class of everything that can supply power."""

    name: Name = Field(
        description="Unique among resources and ties. It keys the resource's random numbers."
    )
    area: Name | None = optional("The name of its area. Required if the study has areas.")
    category: Name | None = optional("A label for a group of resources, which are rated together.")

    def highest_power(self, units_per_megawatt: float) -> float:
        """Return the most that one copy of the resource can give, in the study's power unit.

        `units_per_megawatt` is how many of that unit make a megawatt. It is needed by a resource
        whose output follows from physical quantities.
        """
        raise NotImplementedError


def _plain(value: Any, defaults: bool) -> Any:
    """Convert a field's value for `Model.to_dict`: models to dictionaries, and tuples to lists."""
    if type(value) in (float, int, str):  # the usual case, and quicker than isinstance
        return value
    if isinstance(value, Model):
        return value.to_dict(defaults=defaults)
    if isinstance(value, tuple):
        return [_plain(item, defaults) for item in value]
    return value
