export interface IamNeed {
  action: string;
  resource: string;
}
