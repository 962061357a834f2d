/** Hides the passwords of URLs, wherever a message or a mistyped command line has put them. */
export function hidePasswords(message: string): string {
  let hidden = message;
  // A password that was not percent-encoded can hold anything, so those that we were given are matched exactly.
  for (const argument of [...process.argv, process.env.READU_DB ?? '']) {
    const password = /:\/+[^:]*:(.+)@/s.exec(argument)?.[1];
    if (!password) continue;
    for (const spelling of [password, JSON.stringify(password).slice(1, -1)]) {
      hidden = hidden.replaceAll(`:${spelling}@`, ':***@');
    }
  }
  return hidden.replace(/(:\/\/[^\s:/]*:)\S+@/g, '$1***@').replace(/(password=)[^&\s]+/gi, '$1***');
}
