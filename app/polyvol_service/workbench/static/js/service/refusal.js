/** Input that the page or the service will not take. Each of the `faults` is `{field, message}`. */
export class Refusal extends Error {
  constructor(message, faults = []) {
    super(message);
    this.faults = faults;
  }

  static of(problem) {
    return new Refusal(problem.detail, problem.errors);
  }
}
