"""Carrying a Spark table's columns through pandas and back, with every value unchanged."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame


def carried_schema(schema: Any) -> Any:
    """`schema` as it passes through pandas."""
    from pyspark.sql.types import StructField, StructType

    kinds = enumerate(_carried_type(field.dataType) for field in schema.fields)
    return StructType([StructField(f"carried_{number}", kind) for number, kind in kinds])


def restored(table: DataFrame, schema: Any) -> DataFrame:
    columns = (
        recoded(table[name], field.dataType, back=True).alias(field.name, metadata=field.metadata)
        for name, field in zip(table.columns, schema.fields, strict=True)
    )
    return table.select(*columns)


def _carried_type(kind: Any) -> Any:
    """Big integers and instants travel as text, at any depth.

    pandas would make floats of integers beside a null, and clock times of instants.
    """
    from pyspark.sql import types

    match kind:
        case types.LongType() | types.TimestampType():
            return types.StringType()
        case types.ArrayType():
            return types.ArrayType(_carried_type(kind.elementType), kind.containsNull)
        case types.MapType():
            key, value = _carried_type(kind.keyType), _carried_type(kind.valueType)
            return types.MapType(key, value, kind.valueContainsNull)
        case types.StructType():
            return types.StructType(
                [types.StructField(one.name, _carried_type(one.dataType)) for one in kind.fields]
            )
    return kind


def recoded(column: Column, kind: Any, back: bool) -> Column:
    """A column of the type `kind` in its carried type, or `back` from that."""
    from pyspark.sql import functions as sql
    from pyspark.sql import types

    match kind:
        case types.LongType():
            return column.cast("long" if back else "string")
        case types.TimestampType() if back:
            return sql.timestamp_micros(column.cast("long"))
        case types.TimestampType():
            return sql.unix_micros(column).cast("string")
        case types.ArrayType():
            return sql.transform(column, lambda item: recoded(item, kind.elementType, back))
        case types.MapType():
            keyed = sql.transform_keys(column, lambda key, _: recoded(key, kind.keyType, back))
            return sql.transform_values(keyed, lambda _, one: recoded(one, kind.valueType, back))
        case types.StructType():
            parts = (recoded(column[f.name], f.dataType, back).alias(f.name) for f in kind.fields)
            return sql.when(column.isNotNull(), sql.struct(*parts))
    return column
