// Assigned in a way that hides the names from Node's detection of CommonJS exports.
module.exports = Object.assign(async (_session, input) => input + 1, { double: async (_session, input) => input * 2 });
