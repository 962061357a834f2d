import type { RawText } from '../raw-text.js';

/** A name with the paths of its data and dictionary, as a VOC item or the names in the folder give them. */
export interface Pointer {
  readonly name: RawText;
  /** Empty where there is none. */
  readonly data: RawText;
  readonly dictionary: RawText;
  /** Whether `data` is a folder of parts that the VOC does not list. */
  readonly hasParts?: boolean;
}

/** A part of a multi-part file is opened as `FILE,PART`, and the one that has the file's own name as `FILE`. */
export function partName(file: RawText, part: RawText): RawText {
  return part === file || part === '' ? file : `${file},${part}`;
}
