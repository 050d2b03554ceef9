/** Wraps a submit handler, so that the browser does not send the form itself. */
export function onSubmit(act: () => unknown): (event: Event) => void {
  return (event) => {
    event.preventDefault();
    act();
  };
}
