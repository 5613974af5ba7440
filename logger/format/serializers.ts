/**
 * Replaces fields with what their serializers give.
 * @module
 */

import type { Serializers } from "../core/config.ts";
import type { LogFields } from "../core/entry.ts";
import { errorPlaceholder, ignoreRejection } from "../core/values.ts";
import { fieldsOf } from "./values/representation.ts";

/** Returns `fields` itself if no serializer applies. A value whose serializer throws is never logged raw. */
export function serialize(
  fields: LogFields | undefined,
  serializers: Serializers | undefined,
): LogFields | undefined {
  if (!fields || !serializers) return fields;
  let result = fields;
  for (const key in serializers) {
    const value = fields[key];
    if (value === undefined) continue;
    if (result === fields) result = { ...fields };
    try {
      result[key] = ignoreRejection(serializers[key](value));
    } catch (thrown) {
      result[key] = errorPlaceholder(thrown);
    }
  }
  return result;
}

/** For an argument that is written whole, and must not get past a serializer that way. */
export function serializeArgument(
  value: unknown,
  serializers: Serializers | undefined,
): unknown {
  const fields = serializers && fieldsOf(value);
  const serialized = serialize(fields, serializers);
  return serialized === fields ? value : serialized;
}
