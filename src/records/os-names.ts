// How a directory file names the OS file of each record, as OpenQM does.

const ESCAPED = '*,=><%/+:;?\\"';
const LETTERS = 'ACEGLPSVXYZBQ';
const LEADING: Record<string, string> = { '.': 'd', '~': 't' };

export function idToOsName(id: string): string {
  const name = id.replace(/[*,=><%/+:;?\\"]/g, (character) => `%${LETTERS[ESCAPED.indexOf(character)]}`);
  const lead = LEADING[name[0]];
  return lead ? `%${lead}${name.slice(1)}` : name;
}

/** The id that is stored under `name`, or undefined if no id maps to it, as for every name with a leading dot. */
export function osNameToId(name: string): string | undefined {
  const id = name.replace(/%(.)/g, (whole, letter: string) => {
    if (letter === 'd') return '.';
    return letter === 't' ? '~' : (ESCAPED[LETTERS.indexOf(letter)] ?? whole);
  });
  return id !== '' && idToOsName(id) === name ? id : undefined;
}

/** Equal for any two names that a disk which ignores case or Unicode form may take for one. */
export function foldName(name: string): string {
  if (!/[^\x20-\x7e]/.test(name)) return name.toLowerCase();
  return name
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .normalize('NFD')
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .normalize('NFD');
}
