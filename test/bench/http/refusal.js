export class Refusal extends Error {
  constructor(statusCode, code, detail) {
    super(detail);
    Object.assign(this, { statusCode, code });
  }
}

export const toInteger = (value) => (/^-?\d{1,15}$/.test(value) ? Number(value) : NaN);
