// A correction that is being typed: rows of text, each of which remembers the stored row that it began as.

export const SYSTEM_FIGURES = ["backup_price", "gbp_to_eur", "short_term_reserve_mw", "operating_reserve_requirement_mw"];
export const SYSTEM_SWITCHES = ["demand_control", "defaulted"];

const text = (value) => JSON.stringify(value === "" || value === false ? null : value ?? null);
const differing = (one, other) => Object.keys({ ...one, ...other }).filter((name) => text(one[name]) !== text(other[name]));
const nameOf = (row) => (row.unit == null ? "system" : `${row.unit} ${row.quantity_mwh?.startsWith("-") ? "bid" : "offer"} ${row.acceptance || 1}/${row.band || 1}`);
const storedRows = (document, part) => (part === "system" ? [document.system ?? {}] : document.acceptances ?? []);
const byName = (rows) => new Map(rows.map((row) => [nameOf(row), row]));

/** The rows to edit for `part`, which is "acceptances" or "system". */
export const draftOf = (document, part) => storedRows(document, part).map((stored) => ({ stored, typed: { ...stored }, isRemoved: false }));

/** The part, as it is to be sent. A field that is left blank is left out, and so are the causes of a flag that is not set. */
export function partOf(draft, part) {
  const rows = draft.filter((row) => !row.isRemoved).map(({ typed }) =>
    Object.fromEntries(Object.entries(typed).filter(([name, value]) => value !== "" && (name !== "flagged_by" || typed.so_flag === "0"))));
  return part === "system" ? rows[0] : rows;
}

export const isEdited = (draft) => draft.some((row) => (row.stored ? row.isRemoved || differing(row.stored, row.typed).length : !row.isRemoved));

/** Lays what was typed over a newer document. Others' changes stay, but where both changed one field, the typed value does. */
export function rebased(draft, newer, part) {
  const keyOf = (row) => nameOf(row.stored ?? { unit: "", ...row.typed });
  const mine = new Map(draft.filter((row) => row.stored || !row.isRemoved).map((row) => [keyOf(row), row]));
  const theirs = byName(storedRows(newer, part));
  const edits = (row) => Object.fromEntries(differing(row.stored ?? {}, row.typed).map((name) => [name, row.typed[name]]));
  const kept = [...theirs].map(([name, stored]) => ({ stored, typed: { ...stored, ...(mine.has(name) && edits(mine.get(name))) }, isRemoved: mine.get(name)?.isRemoved ?? false }));
  const onlyMine = draft.filter((row) => !row.isRemoved && !theirs.has(keyOf(row)) && differing(row.stored ?? {}, row.typed).length);
  return [...kept, ...onlyMine.map((row) => ({ ...row, stored: null }))];
}

/** How a newer document differs from the one that was being corrected. */
export function othersChanges(older, newer) {
  const changes = ["acceptances", "system"].flatMap((part) => {
    const [before, after] = [older, newer].map((each) => byName(storedRows(each, part)));
    return [...new Set([...before.keys(), ...after.keys()])].flatMap((subject) => {
      const [one, other] = [before.get(subject), after.get(subject)];
      return one && other ? differing(one, other).map((field) => ({ subject, field, before: one[field], after: other[field] })) : { subject, field: "*", before: one, after: other };
    });
  });
  return text(older.schedule) === text(newer.schedule) ? changes : [...changes, { subject: "schedule", field: "content", before: "as it was", after: "changed" }];
}
